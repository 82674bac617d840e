defaults: [_base, _self_]

cohorts: [hapt]
