"""Tables, however they were saved: their text, cells and numbers. It knows nothing of graphs."""
