"""The backward induction, the states on which it trains, and its breakdowns."""
