"""Methods that read no records: sample size, interim looks, and families of other analyses' tests."""
