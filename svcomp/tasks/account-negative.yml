format_version: '2.0'
input_files: 'account-negative.c'
properties:
  - property_file: ../properties/no-data-race.prp
    expected_verdict: true
  - property_file: ../properties/no-overflow.prp
    expected_verdict: false
options:
  language: C
  data_model: LP64
