"""Where rows are kept, in memory or in a folder, and how they are read back."""
