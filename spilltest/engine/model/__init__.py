"""What would we expect without spillovers?"""
