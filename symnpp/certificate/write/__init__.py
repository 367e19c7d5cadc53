"""Records a search. Nothing here is trusted."""
