"""A seeded search for wrong answers: awkward questions, and oracles that share no code with tauleap.

`questions` turns a seed into a question, from a template in `families`. Only `judging` imports tauleap.
"""
