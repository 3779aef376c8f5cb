"""Tests a verdict against simulation. It can contradict a verdict, but never supply one."""
