"""The work behind each public call: validate its options, and make its record."""
