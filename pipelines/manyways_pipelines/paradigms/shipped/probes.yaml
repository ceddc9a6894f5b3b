# A probe asks where attention was, and the answer labels the time before it. With another
# lab's codes, extend this and replace `triggers`.
title: Thought probes
triggers: {probe: 10, on task: 21, off task: 22}
rules:
  off task:
    {event: probe, followed_by: off task, not_followed_by: on task, within: 5, condition: wandering}
  on task:
    {event: probe, followed_by: on task, not_followed_by: off task, within: 5, condition: focus}
epochs:
  state: {window: [-5, 0]}
