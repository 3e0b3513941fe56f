"""Read analysts' files and prepare trips."""
