"""One sealed history for every kind of book: a scheme, a survival pool or a CDC plan.

Whatever becomes final is signed off (`sign_off`) and appended as a link (`chain`), and can be
checked for ever after (`verifier`). Nothing here knows of smoothing, members, pools or plans.
"""
