"""Route packages over arcs that carry one package a step, and bound how few steps any plan needs."""
