"""The kit from which every HTML report is made. A report lives beside the result that it shows."""
