"""Formation models: what rock is in this box?"""
