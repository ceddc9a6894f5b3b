# A whole session of face detection by its triggers, as in the events file. It needs no photodiode.
extends: face-detection
pulses: null
presentation: null
blocks:
  start: block start
  end: block end
  training: {start: training start, end: training end}
opens: noise
conditions: {blank: blank frame, face: face frame}
# The limits are wide, so that they serve slower variants too. The next trial ends one anyway.
events:
  question: {trigger: question, within: 30}
scoring:
  responses: {"yes": "yes", "no": "no"}
  within: 60
  rt_from: question
  correct: {face: "yes", blank: "no"}
