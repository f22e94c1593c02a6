# The booster study, with a second booster allowed and advised on separately.
format_version: 1
extends: booster
name: fourth-dose
decision:
  pattern: repeated
  groups: [age, immunosuppressed, doses]
