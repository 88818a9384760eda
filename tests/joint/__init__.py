"""Tests of joint fits."""
