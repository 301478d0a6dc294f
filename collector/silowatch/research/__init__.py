"""Users' files in, exports, statistics and reports out."""
