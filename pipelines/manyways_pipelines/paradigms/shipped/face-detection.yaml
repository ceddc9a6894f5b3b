# One file holds one block. A pulse starts at the fifth frame, which shows the face or not.
title: Face detection
# The experiment sends these too. `face-triggers` reads them.
triggers:
  block start: [31, 32, 33, 34]
  block end: [41, 42, 43, 44]
  training start: 29
  training end: 39
  noise: 15
  blank frame: 21
  face frame: 22
  question: 50
  "yes": 87
  "no": 88
pulses:
  channel: photodiode
  lit: low
  lengths: {blank: 0.6, face: 0.7}
  tolerance: 0.01
conditions: {blank: blank, face: face}
epochs:
  frame: {window: [-1, 1], baseline_window: [-0.8, -0.05]}
presentation:
  faces:
    trials: 120
    frames: 9
    face_in: 5
    frame: 0.1
    wait: 0.2
    response: 3
    rest: [3.5, 6.5]
    size: 0.4
    grain: 64
    noise: 0.6
    contrast: 0.3
  keys: {"yes": left click, "no": right click}
  training: {trials: 10}
  texts:
    instructions: |
      You will see a short burst of noise. Half of the time, a faint face is hidden in it.

      Wait for the question mark. Did you see a face?

      {yes} for yes, {no} for no.

      Press {proceed} to go on.
