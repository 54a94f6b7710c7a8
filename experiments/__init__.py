"""The experiments of Kim, Tawarmalani and Richard (2021), beside their published figures. Run `make paper`."""
