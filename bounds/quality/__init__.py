"""What a design review measures: margins, the peak sensitivity and step responses. Nothing here is a proof."""
