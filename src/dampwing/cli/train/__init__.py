"""`dampwing train`"""
