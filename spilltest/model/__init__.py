"""What was asked (`Request`), and the null model that is prepared for it (`Problem`)."""
