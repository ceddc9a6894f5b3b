conditions: {high: 1, low: 2}
epochs: {whole: {window: [0, 3.996]}}
