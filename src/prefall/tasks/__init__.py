"""What a detector is trained to find, each with its labels, scorer and report sections."""
