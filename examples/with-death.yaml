# The booster study, with death as a competing event.
format_version: 1
extends: booster
name: with-death
competing: {name: death, column: death_next}
