$schema: "https://json-schema.org/draft/2020-12/schema"
type: object
additionalProperties: false
required: [format_version, data, seed, studies, simulations, diagnosis, validation]
properties:
  format_version: {const: 1}
  data: {enum: [auto, real]}
  raw_data: {type: string, minLength: 1}
  seed: {type: integer, minimum: 0}
  studies:
    type: object
    propertyNames: {pattern: "^[a-z][a-z0-9_]*$"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [file, tables]
      properties:
        file: {type: string, minLength: 1}
        tables:
          description: The number of each table, under the name of its macro in the study's template.
          type: object
          additionalProperties: false
          required: [tests, regressions]
          properties:
            tests: &number {type: [string, integer], pattern: "^[A-Za-z0-9]+$"}
            regressions: *number
        public_copy:
          type: [object, "null"]
          additionalProperties: false
          required: [url, sha256]
          properties:
            url: {type: string, pattern: "^https?://"}
            sha256: {type: string, pattern: "^[0-9a-f]{64}$"}
            member: {type: [string, "null"]}
        mem_mb: &count {type: integer, minimum: 1}
        beyond_linear: {type: boolean}
        observed_outcomes: {type: boolean}
        shuffle_draws: {type: integer, minimum: 19}
        detectable:
          type: [object, "null"]
          additionalProperties: false
          required: [attribute]
          properties:
            attribute: {type: string, minLength: 1}
            replications: {type: integer, minimum: 40}
        cluster: {enum: [university-year, university, author]}
        stand_in_scale: {type: number, minimum: 0.02, maximum: 10}
        columns: &columns
          description: The file's name for each of our columns.
          type: object
          additionalProperties: {type: [string, "null"], minLength: 1}
        codes: &codes
          description: For some of our columns, our value for each of the file's.
          type: object
          additionalProperties:
            type: object
            propertyNames: {type: string, description: 'Put a code such as "yes" in quotes.'}
            additionalProperties: {type: [number, "null"]}
        all_fields: {type: [string, number, "null"]}
        omits_zeros: {type: boolean}
        totals:
          type: [object, "null"]
          additionalProperties: false
          required: [file]
          properties:
            file: {type: string, minLength: 1}
            columns: *columns
            codes: *codes
  simulations:
    type: object
    additionalProperties: false
    properties:
      replications: *count
      sizes: {type: array, minItems: 1, uniqueItems: true, items: {enum: [100, 200, 400, 700, 1000]}}
      units_per_cluster: {anyOf: [{type: integer, minimum: 1, maximum: 25}, {const: sqrt}]}
  diagnosis:
    type: object
    additionalProperties: false
    properties:
      placebos: *count
  validation:
    type: object
    additionalProperties: false
    properties:
      null_replications: *count
      power_replications: *count
