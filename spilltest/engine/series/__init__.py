"""What could a spillover look like?"""
