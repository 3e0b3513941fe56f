"""A survey as it was designed: its stratified index beside the model, and its lengths and ages."""
