"""A scheme's monthly cycle: post, deal, value, declare, and correct."""
