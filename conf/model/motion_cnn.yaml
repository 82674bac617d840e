# A smaller CNN on a strapdown filter's velocities and tilts. It needs all six axes.
defaults: [_base, _self_]

name: motion_cnn
_target_: prefall.models.cnn.Cnn
hop_s: 0.02
motion: true
width: 32
stem_hops: 1  # how many hops the first layer sees
kernel: 6
dilations: [2, 12]
dropout: 0.15
