"""The billboard through which agents communicate: snapshots, posts and the round barrier."""
