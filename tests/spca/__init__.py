"""Tests of fastperm.spca."""
