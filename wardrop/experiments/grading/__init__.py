"""Homework: playing students' policies on challenges, and ranking them."""
