title: Driving
triggers: {police car: 2811, response: 4621, collision: 4421, false alarm: 4720}
rules:
  missed: {event: police car, not_followed_by: response, within: 5, condition: wandering}
  before collision: {event: collision, condition: wandering}
  false alarm: {event: false alarm, condition: wandering}
  noticed: {event: police car, followed_by: response, within: 5, condition: focus}
  after collision: {event: collision, mirrored: true, condition: focus}
epochs:
  state: {window: [-5, 0]}
