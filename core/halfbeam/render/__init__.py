"""What follows the filters: mixing, the post-filter and the high band."""
