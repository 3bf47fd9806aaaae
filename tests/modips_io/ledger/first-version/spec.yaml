name: homes
source: homes.csv
privacy: {epsilon: 1, unit: {column: home, max_rows: 2}}
budget: {epsilon: 5}
columns:
  sex: {type: categorical, levels: [f, m]}
  age: {type: integer, min: 0, max: 99, bins: [0, 30, 60, 99]}
model: {family: multinomial}
sets: 2
