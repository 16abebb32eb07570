"""File formats, and the means to write them safely. Knows no solver."""
