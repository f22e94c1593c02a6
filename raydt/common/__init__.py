"""What every package uses: errors, arrays, progress, the machine, storage and the cache."""
