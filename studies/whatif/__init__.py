"""Replay a patient's recordings under the present and the proposed settings of adaptive stimulation."""
