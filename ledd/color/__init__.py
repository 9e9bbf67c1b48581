"""From a sender's pixels to the values on the wire: arrays in, arrays out."""
