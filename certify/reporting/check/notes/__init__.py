"""What a check found about one subject, in the words that the terminal, the report and the JSON share."""
