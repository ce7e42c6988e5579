"""What every other package uses: errors, checks of plain values, and display."""
