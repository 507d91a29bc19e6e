# For Home Assistant. Copy it to blueprints/automation/koopman_enmpc/ in the configuration folder.
blueprint:
  name: koopman-enmpc watchdog
  description: >-
    Applies an advised input while koopman-enmpc is in control, and gives the device back to its
    own control as soon as it is not. It needs `discovery: true`. Make one for each input.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    advised:
      name: Advised input
      description: The sensor "Advised ..." of the service's device.
      selector:
        entity:
          filter: {integration: mqtt, domain: sensor}
    valid_until:
      name: Valid until
      description: The sensor "Valid until" of the same device.
      selector:
        entity:
          filter: {integration: mqtt, domain: sensor, device_class: timestamp}
    target:
      name: What to set
      description: >-
        A thermostat or water heater takes the input as its set-point, and a number as its value.
        A switch is on while the input is above 0.
      default: ""
      selector:
        entity:
          filter:
            domain: [climate, water_heater, number, input_number, switch, input_boolean]
    in_control:
      name: Further actions while the service is in control
      description: They run for each command, and again each minute. The input is `value`.
      default: []
      selector:
        action:
    hand_over:
      name: Actions that give the device back to its own control
      description: For example, set the thermostat to 21 °C. They also run at each start.
      selector:
        action:

mode: restart

triggers:
  - {trigger: state, entity_id: !input advised, id: news}
  - {trigger: time, at: !input valid_until, id: time}
  - {trigger: homeassistant, event: start}
  - {trigger: event, event_type: automation_reloaded}
  # It repeats a command, and catches an end of its time that was missed.
  - {trigger: time_pattern, minutes: /1, id: time}

variables:
  advised: !input advised
  target: !input target
  kind: "{{ target.split('.')[0] }}"
  value: "{{ states(advised) | float(none) }}"
  seconds_left: >-
    {{ as_timestamp(state_attr(advised, 'valid_until'), 0) - as_timestamp(now()) }}
  is_claimed: "{{ state_attr(advised, 'in_control') is true }}"

conditions:
  # Once the device has been given back, leave it to whoever sets it by hand.
  - condition: template
    value_template: >-
      {% set id = trigger.id | default('') %}
      {% if id == 'time' %} {{ is_claimed and seconds_left > -120 }}
      {% elif id == 'news' and not is_claimed and trigger.from_state %}
        {{ trigger.from_state.attributes.get('in_control') is not false }}
      {% else %} true {% endif %}

actions:
  # The trigger at the end of a command's time knows only whole seconds.
  - if: "{{ is_claimed and seconds_left > 1 and value is not none }}"
    then:
      - choose:
          - conditions: "{{ kind in ['climate', 'water_heater'] }}"
            sequence:
              - action: "{{ kind }}.set_temperature"
                target: {entity_id: "{{ target }}"}
                data: {temperature: "{{ value }}"}
          - conditions: "{{ kind in ['number', 'input_number'] }}"
            sequence:
              - action: "{{ kind }}.set_value"
                target: {entity_id: "{{ target }}"}
                data: {value: "{{ value }}"}
          - conditions: "{{ kind in ['switch', 'input_boolean'] }}"
            sequence:
              - action: "{{ kind }}.turn_{{ 'on' if value > 0 else 'off' }}"
                target: {entity_id: "{{ target }}"}
      - sequence: !input in_control
    else: !input hand_over
