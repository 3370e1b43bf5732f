"""The sources of the operators."""

GR_MMCE = (
    "Mello Román, Escobar, Martínez, Vázquez Noguera, Legal-Ayala and Pinto-Roa: Medical image "
    "enhancement with brightness and detail preserving using multiscale top-hat transform by "
    "reconstruction (2020)"
)
MGRTH = (
    "Mello-Román et al.: Dermoscopy images enhancement via multi-scale morphological operations "
    "(2021)"
)
MMCE = (
    "Bai, Zhou and Xue: Image enhancement using multi scale image features extracted by top-hat "
    "transform. Optics & Laser Technology 44, 328-336 (2012)"
)
MMALCER = (
    "Bai: Image enhancement through contrast enlargement using the image regions extracted by "
    "multiscale top-hat by reconstruction. Optik 124, 4421-4424 (2013)"
)
DUAL_TOP_HAT = (
    "Mello Román, Legal-Ayala, Vázquez Noguera and Pinto-Roa: Image enhancement with mean "
    "brightness preservation based on multiscale top-hat transform. Proceeding Series of the "
    "Brazilian Society of Computational and Applied Mathematics"
)
SOILLE = "Soille: Morphological image analysis: principles and applications. Springer (2004)"
