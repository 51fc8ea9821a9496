"""Reading and writing pictures, cutting them into patches, and measuring their quality."""
