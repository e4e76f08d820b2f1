"""What a visitor takes away and brings back: links, files and exports."""
