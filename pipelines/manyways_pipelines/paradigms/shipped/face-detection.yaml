# One file holds one block. A pulse starts at the fifth frame, which shows the face or not.
title: Face detection
pulses:
  channel: photodiode
  lit: low
  lengths: {blank: 0.6, face: 0.7}
  tolerance: 0.01
conditions: {blank: blank, face: face}
epochs:
  frame: {window: [-1, 1], baseline: [-0.8, -0.05]}
