"""What the tests share: FIX written by simplefix, a gateway on virtual time, and real processes."""
