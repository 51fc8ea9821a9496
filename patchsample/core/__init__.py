"""The paper, for any graph. Nothing here knows of pictures or files."""
