"""Boards, waveforms and encoders: pure functions from chip facts to bits."""
