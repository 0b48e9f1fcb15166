title: Shelly Gen2 and later switches, with add-on probes
source: Shelly's Gen2 API documentation; device dumps in aioshelly; the ioBroker adapter.
verified: Two sources agree. Whether a second Switch.Set restarts the timer is undocumented. Not tried on hardware.
without_gateway: Each relay drops out when its lease ends, and the element heats again.
setup: >-
  Set each switch's power-on state to off, and detach its input. For shadow mode turn on generic status updates over
  MQTT.
mqtt:
  availability: {topic: "{topic}/online", online: "true"}
  requests: {topic: "{topic}/rpc", payload: '{"id":1,"src":"{reply}","method":"Shelly.GetStatus"}'}
  max_age: 3 min
  max_age_online: 1 h
points:
  relay1:
    kind: lockout
    topic: &switch
      - "{topic}/status/switch:{channel}"
      - {topic: "{topic}/events/rpc", under: "params.switch:{channel}"}
      - {topic: "{reply}/rpc", under: "result.switch:{channel}"}
    path: output
    write:
      set:
        topic: "{topic}/rpc"
        payload: '{"id":2,"src":"{reply}","method":"Switch.Set","params":{"id":{channel},"on":true,"toggle_after":{lease}}}'
      release:  # with toggle_after, this would turn the relay on later
        topic: "{topic}/rpc"
        payload: '{"id":3,"src":"{reply}","method":"Switch.Set","params":{"id":{channel},"on":false}}'
  power1: {kind: power, topic: *switch, path: apower, unit: W}
  energy1: {kind: energy, topic: *switch, path: aenergy.total, unit: Wh}
  relay2: {like: relay1, channel: 1}
  power2: {like: power1, channel: 1}
  energy2: {like: energy1, channel: 1}
  relay3: {like: relay1, channel: 2}
  power3: {like: power1, channel: 2}
  energy3: {like: energy1, channel: 2}
  relay4: {like: relay1, channel: 3}
  power4: {like: power1, channel: 3}
  energy4: {like: energy1, channel: 3}
  probe1:
    kind: temperature
    channel: 100
    topic:
      - "{topic}/status/temperature:{channel}"
      - {topic: "{topic}/events/rpc", under: "params.temperature:{channel}"}
      - {topic: "{reply}/rpc", under: "result.temperature:{channel}"}
    path: tC
    unit: degC
    power_on: 85
  probe2: {like: probe1, channel: 101}
  probe3: {like: probe1, channel: 102}
  probe4: {like: probe1, channel: 103}
  probe5: {like: probe1, channel: 104}
