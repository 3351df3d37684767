"""Update rules, step choice and stopping: arrays in, arrays out."""
