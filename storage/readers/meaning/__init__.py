"""What headings, titles and the cells of an axis say."""
