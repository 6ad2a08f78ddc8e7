# The defaults. Put your own settings in config.local.yaml, beside the Snakefile, which every run
# loads and git ignores. See docs/replication.md.
format_version: 1
data: auto  # auto: synthetic data where a real file is absent; real: stop instead
raw_data: raw_data  # the folder that has a folder for each study
seed: 0

studies:
  golf:
    file: pga_data.dta
    tables: {tests: "1", regressions: E1}
    beyond_linear: true  # also test with the published peer terms kept in the null model
    observed_outcomes: true  # also test peers' observed outcomes
    shuffle_draws: 999  # of the s test under randomization inference
    detectable: {attribute: handicap, replications: 250}  # simulate the power against its spillover
    public_copy:
      url: https://raw.githubusercontent.com/jochmans/jochmans.github.io/e2f89b506ae348bb67b1bbbf41f30acefff74fbc/publications/rassign/rassign.zip
      sha256: 354d17385f4ca57c9400a0fef7f2183e9bcdce8c1a29bab57c6e258409b68aae
      member: Stata/pga_data.dta
  roommates:
    file: uctdata_balanced.dta
    tables: {tests: "2", regressions: E2}
    # If the file differs: columns: {our name: its name} and codes: {our name: {its code: ours}}.
  deskmates:
    file: final.dta
    tables: {tests: "3", regressions: E3}
    beyond_linear: true
    observed_outcomes: true
    shuffle_draws: 999
    detectable: {attribute: baseline, replications: 250}
    public_copy:
      url: https://raw.githubusercontent.com/ETymch/Econometrics_2023/54432d486c5d8f708cf2aec74f73af98a6fafaa9/Datasets/final.dta
      sha256: c01bbc266ec70d94aeaa687ed1b6b5ea4dd3f1ec53ec47a6f888fcd0f05cb1fd
  academics:
    # We have not seen the real file. Its name and the names on the right are ours.
    file: academics.dta
    tables: {tests: "4", regressions: E4}
    mem_mb: 1500
    cluster: university-year  # or university, or author
    stand_in_scale: 0.1  # the size of the synthetic data, as a share of the paper's
    columns:
      author: author
      university: university
      year: year
      jel: jel
      output: output
      career_output: career_output  # The file may lack it, if peer_field_output is named.
      woman: woman
      age: age
      weight: weight  # Without this column, or with null, the regressions are not weighted.
      # Built from the columns above, unless named.
      peer_count: null
      peer_output: null
      peer_field_output: null
      peer_age: null
    codes: {}  # such as {woman: {1: 0, 2: 1}}
    all_fields: null  # the JEL code of the rows that stand for all the fields together
    totals: null  # a second file for column (i), as {file: its name, columns: {...}}
    omits_zeros: false  # whether the file leaves out the rows whose output is 0

simulations:
  replications: 1000
  sizes: [100, 200, 400, 700, 1000]
  units_per_cluster: 4  # Not printed in the paper, and chosen by fit to its Table A1. A whole number, or sqrt.

diagnosis:
  placebos: 50

validation:
  null_replications: 1000
  power_replications: 300
