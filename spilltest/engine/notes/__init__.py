"""What must the user be told?"""
