"""Cross-compiles a model's C, runs it under Unicorn, and counts its instructions.

Every count here is emulated. It is exact as a count of instructions, and says nothing of wait
states, dual issue or divisions that take many cycles.
"""
