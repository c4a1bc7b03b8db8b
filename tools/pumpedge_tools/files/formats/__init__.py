"""From bytes to sheets, which are numbered rows of text cells."""
