"""What every layer uses: messages, printing, checks of options, files and the parallel loop."""
