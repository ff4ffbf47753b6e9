"""What each drone observes: a row of numbers, made of the parts that the settings choose."""
