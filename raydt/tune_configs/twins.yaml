# Table S1 of the paper: its plain LSTM, with one setting at a time halved or doubled.
format_version: 1
title: The paper's twin under other settings
reduced: >-
  Each twin gets 0.7% of its epochs. To make up for that, its learning rate starts 20 times
  higher, and falls to the stated one by the last epoch.
twin_epoch_share: 0.007
twin_rate_boost: 20
twins:
  - {layers: 2, hidden: 128, epochs: 2000, learning_rate: 0.0001}
  - {layers: 2, hidden: 128, epochs: 2000, learning_rate: 0.0002}
  - {layers: 2, hidden: 128, epochs: 2000, learning_rate: 0.00005}
  - {layers: 2, hidden: 128, epochs: 4000, learning_rate: 0.0001}
  - {layers: 1, hidden: 128, epochs: 2000, learning_rate: 0.0001}
  - {layers: 2, hidden: 128, epochs: 1000, learning_rate: 0.0001}
  - {layers: 2, hidden: 256, epochs: 2000, learning_rate: 0.0001}
  - {layers: 2, hidden: 64, epochs: 2000, learning_rate: 0.0001}
  - {layers: 4, hidden: 128, epochs: 2000, learning_rate: 0.0001}
full: {twin_epoch_share: 1, twin_rate_boost: 1}
