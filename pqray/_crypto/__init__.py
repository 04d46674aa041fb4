"""Cryptographic building blocks, which know nothing about power."""
