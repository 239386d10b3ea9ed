"""One member and its venue, joined. Bytes and the time go in; bytes and records come out."""
