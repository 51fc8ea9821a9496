"""The files that show a result: pictures, JSON and pages."""
