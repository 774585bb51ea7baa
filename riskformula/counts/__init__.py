"""What the measures of a table of counts share."""
