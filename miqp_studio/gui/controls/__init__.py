"""The side bar: fields, sliders, and the groups of settings made from them."""
