"""Members' accounts through one month: contributions, events, scheduled payments, interest.

No member's figures depend on another's, so any set of members can be worked out on its own.
"""
