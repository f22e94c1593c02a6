"""Why a draft leaves a column out. Doing so is a decision about confounding."""

SAME = "it is the same in every row"
BLANK = "it is blank"
IDENTIFIES = "it identifies people"
CLOCK = "it is the same for everyone at each time"
FORM = "it says which form a row is"
MARKS_THE_END = "it marks the end of a record, which is read as drop-out"
TELLS_THE_END = "it tells when the record ends"
LATER_TIME = "it is a time within follow-up"
HAPPENED_LATER = "it is what happened at a time within follow-up"
OUTCOME = "it gives the outcome away"
TREATMENT = "it gives the treatment away"
KNOWN_FOR_SURVIVORS = "it is known only for people with a long record"
AFTER_ASSIGNMENT = "it differs between the arms, so it was measured after assignment"
CANNOT_CONFOUND = frozenset(
    {SAME, BLANK, IDENTIFIES, CLOCK, MARKS_THE_END, TELLS_THE_END, LATER_TIME, HAPPENED_LATER}
    | {FORM, OUTCOME, TREATMENT, KNOWN_FOR_SURVIVORS, AFTER_ASSIGNMENT}
)

FORETELLS = "it foretells the outcome so well that it may be part of it"
ONLY_SURVIVORS = "only people with a long record have one of its values"
NAMED_AS_OUTCOME = "its name suggests an outcome"
NAMED_AS_LATER = "its name suggests a later visit"
NAMED_AS_TREATMENT = "it is nearly the same as the treatment"
MAYBE_LATER_TIME = "it may be a time within follow-up"
UNPLACED_DATE = "it holds dates that may come after entry"
DOUBTFUL = frozenset(
    {FORETELLS, ONLY_SURVIVORS, NAMED_AS_OUTCOME, NAMED_AS_LATER, NAMED_AS_TREATMENT}
    | {MAYBE_LATER_TIME, UNPLACED_DATE}
)
"""For these, the user is asked if the column is tied to both treatment and event."""

ALL_RARE = "most of its values are rare"
BLANK_AT_ENTRY = "it is blank for everyone at entry"
NOT_LISTED = "it is not among --covariates"
ASKED = "it is among --leave-out"
