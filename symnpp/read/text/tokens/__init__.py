"""From text to statements of tokens, each with its role. The parser takes them from there."""
