"""Graph matching, in the user's names, as a sparse QAP. No step here makes an n×n array."""
