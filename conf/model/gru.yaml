# Keeps its state from hop to hop. In training, that is built up over window_s.
defaults: [_base, _self_]

name: gru
_target_: prefall.models.gru.Gru
posture: true
norms: true
hidden: 48
layers: 1
